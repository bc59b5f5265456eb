// Edge points vote for the lines that they may lie on (Hough's transform). Every two pairs of the best lines
// make a quadrilateral, which is scored by how much of each side has an edge along it.
#include "search/outlines.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>

#include "elementary.h"
#include "support.h"

namespace sidemark::search {
namespace {

constexpr int kAngles = 360;    // over half a turn
constexpr int kVoteSpread = 6;  // angles to either side of an edge point's own
constexpr size_t kLines = 32;
constexpr size_t kMargin = 6;  // an edge along the image's border says nothing of perspective
constexpr float kFaintEdge = 1.5F, kClearEdge = 5;            // levels for each sample
constexpr double kOppositeSine = 0.55, kAdjacentSine = 0.75;  // most and least, between two sides
constexpr double kShortestSide = 0.12;                        // of the plane's mean side
constexpr double kLeastScore = 0.3;

// The strongest of the planes' gradients at each sample.
struct Gradients {
  explicit Gradients(const std::vector<ConstPlane>& planes)
      : width(static_cast<int>(planes[0].width)),
        height(static_cast<int>(planes[0].height)),
        x(planes[0].size()),
        y(planes[0].size()),
        size2(planes[0].size()) {
    for (const ConstPlane& plane : planes) {
      for (size_t top = kMargin; top + kMargin < plane.height && plane.width > 2 * kMargin; ++top) {
        const size_t first = top * plane.width + kMargin;
        keep_stronger(plane.data + first, plane.width, &x[first], &y[first], &size2[first]);
      }
    }
  }

  // Along one row, between the margins. It has no branch, so that the compiler can vectorise it.
  static void keep_stronger(const float* __restrict at, size_t row, float* __restrict x, float* __restrict y,
                            float* __restrict size2) {
    for (size_t i = 0; i < row - 2 * kMargin; ++i, ++at) {
      const float falling = at[row + 1] - *(at - row - 1);
      const float rising = *(at - row + 1) - at[row - 1];
      const float across = (3 * (falling + rising) + 10 * (at[1] - at[-1])) / 32;  // Scharr's filter
      const float down = (3 * (falling - rising) + 10 * (at[row] - *(at - row))) / 32;
      const float own = across * across + down * down;
      const float kept = size2[i];
      const float old_x = x[i];
      const float old_y = y[i];
      const float usable = own < 1e12F ? own : 0;
      x[i] = usable > kept ? across : old_x;
      y[i] = usable > kept ? down : old_y;
      size2[i] = std::max(kept, usable);
    }
  }

  int width, height;
  std::vector<float> x, y, size2;
};

float clarity(float size) { return std::clamp((size - kFaintEdge) / (kClearEdge - kFaintEdge), 0.0F, 1.0F); }

// The points p with p . normal = distance, measured from the plane's centre.
struct Line {
  Point normal;
  double distance = 0;
  std::vector<float> edge;  // a running sum of the edge along it

  [[nodiscard]] double along(Point at) const { return at.y * normal.x - at.x * normal.y; }
  [[nodiscard]] double sine_to(const Line& other) const {
    return normal.x * other.normal.y - normal.y * other.normal.x;
  }
  [[nodiscard]] Point crossing(const Line& other) const {
    const double sine = sine_to(other);
    return {(distance * other.normal.y - other.distance * normal.y) / sine,
            (other.distance * normal.x - distance * other.normal.x) / sine};
  }
  [[nodiscard]] double edge_between(Point first, Point second) const {
    const auto place = [&](Point at) {
      const auto last = static_cast<double>(edge.size() - 1);
      return edge[static_cast<size_t>(std::clamp(along(at) + last / 2, 0.0, last))];
    };
    return std::abs(place(first) - place(second));
  }
};

void trace_edge(Line& line, const Gradients& gradients, int reach) {
  line.edge.assign(1, 0);
  for (int step = -reach; step < reach; ++step) {
    float best = 0;
    for (const double off : {-0.7, 0.0, 0.7}) {
      const double x = gradients.width / 2.0 + (line.distance + off) * line.normal.x - step * line.normal.y;
      const double y = gradients.height / 2.0 + (line.distance + off) * line.normal.y + step * line.normal.x;
      if (x < 0 || y < 0 || x >= gradients.width || y >= gradients.height) continue;
      const auto i = static_cast<uint32_t>(static_cast<int>(y) * gradients.width + static_cast<int>(x));
      const auto across =
          static_cast<float>(std::abs(gradients.x[i] * line.normal.x + gradients.y[i] * line.normal.y));
      if (across * across > 0.94F * gradients.size2[i]) best = std::max(best, clarity(across));
    }
    line.edge.push_back(line.edge.back() + best);
  }
}

// The samples where a gradient is strongest across its edge.
std::vector<uint32_t> ridges(const Gradients& gradients) {
  const auto row = static_cast<size_t>(gradients.width);
  const std::vector<float>& size2 = gradients.size2;
  std::vector<uint32_t> places(size2.size());
  size_t count = 0;
  for (size_t i = row + 1; i + row + 1 < size2.size(); ++i) {  // in texture, a branch would be a toss-up
    const size_t next =
        1 + (row - 1) * static_cast<size_t>(std::abs(gradients.x[i]) <= std::abs(gradients.y[i]));
    places[count] = static_cast<uint32_t>(i);
    count += static_cast<size_t>(size2[i] >= std::max(size2[i - next], kFaintEdge * kFaintEdge)) &
             static_cast<size_t>(size2[i] > size2[i + next]);
  }
  places.resize(count);
  return places;
}

// Edge points from the plane's centre, in the order of their own angles.
struct EdgePoints {
  explicit EdgePoints(const Gradients& gradients) {
    const std::vector<uint32_t> places = ridges(gradients);
    std::vector<uint32_t> angles(places.size());
    for (size_t k = 0; k < places.size(); ++k) {
      const double angle = elementary::atan2(gradients.y[places[k]], gradients.x[places[k]]);
      angles[k] = static_cast<uint32_t>(angle / kPi * kAngles + (2 * kAngles + 0.5)) % kAngles;
      ++starts[angles[k] + 1];
    }
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    x = y = weight = std::vector<float>(places.size());
    std::array<size_t, kAngles + 1> next = starts;
    const auto row = static_cast<uint32_t>(gradients.width);
    for (size_t k = 0; k < places.size(); ++k) {
      const size_t to = next[angles[k]]++;
      const uint32_t top = places[k] / row;
      x[to] = static_cast<float>(places[k] % row + 0.5 - gradients.width / 2.0);
      y[to] = static_cast<float>(top + 0.5 - gradients.height / 2.0);
      weight[to] = clarity(std::sqrt(gradients.size2[places[k]]));
    }
  }
  std::array<size_t, kAngles + 1> starts{};
  std::vector<float> x, y, weight;
};

// By angle, and then by distance from -reach to reach.
std::vector<float> vote(const Gradients& gradients, const std::vector<Point>& normals, int reach) {
  const size_t distances = 2 * static_cast<size_t>(reach) + 2;
  std::vector<float> votes(kAngles * distances);
  const EdgePoints points(gradients);
  std::vector<int32_t> bins(points.x.size());
  const float middle = static_cast<float>(reach) + 0.5F;
  for (size_t angle = 0; angle < kAngles; ++angle) {
    float* const own = &votes[angle * distances];
    const auto across = static_cast<float>(normals[angle].x);
    const auto down = static_cast<float>(normals[angle].y);
    const auto add = [&](size_t begin, size_t end) {
      for (size_t k = begin; k < end; ++k)
        bins[k] = static_cast<int32_t>(points.x[k] * across + points.y[k] * down + middle);
      for (size_t k = begin; k < end; ++k) own[bins[k]] += points.weight[k];
    };
    const size_t first = (angle + kAngles - kVoteSpread) % kAngles;
    const size_t last = (angle + kVoteSpread) % kAngles;
    if (first > last) add(points.starts[first], points.starts[kAngles]);
    add(first > last ? 0 : points.starts[first], points.starts[last + 1]);
  }
  return votes;
}

std::vector<Line> find_lines(const Gradients& gradients, double shortest) {
  std::vector<Point> normals;
  normals.reserve(kAngles);
  for (int angle = 0; angle < kAngles; ++angle) {
    const auto [cosine, sine] = elementary::direction(kPi * angle / kAngles);
    normals.push_back({cosine, sine});
  }
  const int reach = static_cast<int>(elementary::hypot(gradients.width, gradients.height) / 2) + 2;
  const std::vector<float> votes = vote(gradients, normals, reach);
  const size_t distances = votes.size() / kAngles;
  std::vector<std::pair<float, size_t>> peaks;
  for (size_t i = 1; i + 1 < votes.size(); ++i) {
    if (votes[i] > shortest / 4 && votes[i] >= votes[i - 1] && votes[i] > votes[i + 1])
      peaks.emplace_back(-(votes[i] + (votes[i - 1] + votes[i + 1]) / 2), i);
  }
  const size_t looked_at = std::min(peaks.size(), 40 * kLines);  // most are other fits of a better line
  std::nth_element(peaks.begin(), peaks.begin() + static_cast<ptrdiff_t>(looked_at), peaks.end());
  peaks.resize(looked_at);
  std::sort(peaks.begin(), peaks.end());
  std::vector<Line> lines;
  for (const auto& [count, i] : peaks) {
    if (lines.size() == kLines) break;
    const double between = (votes[i + 1] - votes[i - 1]) / (votes[i - 1] + votes[i] + votes[i + 1]);
    Line line{normals[i / distances], static_cast<double>(i % distances) - reach + between, {}};
    const auto is_near = [&](const Line& kept) {
      // Two fits of one edge cross inside the plane at a small angle, or run side by side.
      const double sine = std::abs(line.sine_to(kept));
      const double side = line.normal.x * kept.normal.x + line.normal.y * kept.normal.y < 0 ? -1 : 1;
      return sine < 0.06 && std::abs(line.distance - side * kept.distance) < 3 + sine * reach * 0.7;
    };
    if (std::any_of(lines.begin(), lines.end(), is_near)) continue;
    trace_edge(line, gradients, reach);
    lines.push_back(std::move(line));
  }
  return lines;
}

// Sides go round in order. The score is 0 if they make no likely outline.
Outline outline_of(const std::array<const Line*, 4>& sides, double shortest, const Gradients& gradients) {
  Outline outline;
  for (size_t i = 0; i < 4; ++i) {
    if (std::abs(sides[i]->sine_to(*sides[(i + 1) % 4])) < kAdjacentSine) return {};
    const Point corner = outline.corners[i] = sides[i]->crossing(*sides[(i + 1) % 4]);
    if (std::abs(corner.x) > 0.65 * gradients.width || std::abs(corner.y) > 0.65 * gradients.height)
      return {};
  }
  double product = 1;
  std::array<double, 4> turns{};
  for (size_t i = 0; i < 4; ++i) {
    const Point from = outline.corners[(i + 3) % 4];
    const Point to = outline.corners[i];
    const Point next = outline.corners[(i + 1) % 4];
    const double length = std::abs(sides[i]->along(from) - sides[i]->along(to));
    turns[i] = (to.x - from.x) * (next.y - to.y) - (to.y - from.y) * (next.x - to.x);
    if (length < shortest || turns[i] * turns[0] <= 0) return {};
    product *= sides[i]->edge_between(from, to) / (length + shortest);  // a short side is easily matched
  }
  outline.score = std::sqrt(std::sqrt(product));
  for (Point& corner : outline.corners)
    corner = {corner.x + gradients.width / 2.0 - 0.5, corner.y + gradients.height / 2.0 - 0.5};
  return outline;
}

bool is_alike(const Outline& first, const Outline& second, double within) {
  return std::all_of(first.corners.begin(), first.corners.end(), [&](Point corner) {
    return std::any_of(second.corners.begin(), second.corners.end(), [&](Point other) {
      return std::abs(corner.x - other.x) + std::abs(corner.y - other.y) < within;
    });
  });
}

}  // namespace

std::vector<Outline> find_outlines(const std::vector<ConstPlane>& planes, size_t count) {
  require(!planes.empty(), "there is no plane to find outlines in");
  for (const ConstPlane& plane : planes) {
    require(plane.width == planes[0].width && plane.height == planes[0].height && plane.size() > 0 &&
                std::max(plane.width, plane.height) <= 1024,
            "planes to find outlines in must be of one size, at most 1024 a side");
  }
  const Gradients gradients(planes);
  const double shortest = kShortestSide * std::sqrt(static_cast<double>(planes[0].size()));
  const std::vector<Line> lines = find_lines(gradients, shortest);
  std::vector<std::array<const Line*, 2>> pairs;
  for (size_t i = 0; i < lines.size(); ++i) {
    for (size_t j = 0; j < i; ++j) {
      if (std::abs(lines[i].sine_to(lines[j])) < kOppositeSine) pairs.push_back({&lines[i], &lines[j]});
    }
  }
  std::vector<Outline> all;
  for (size_t i = 0; i < pairs.size(); ++i) {
    for (size_t j = 0; j < i; ++j) {
      if (std::abs(pairs[i][0]->sine_to(*pairs[j][0])) < kAdjacentSine) continue;
      const Outline outline =
          outline_of({pairs[i][0], pairs[j][0], pairs[i][1], pairs[j][1]}, shortest, gradients);
      if (outline.score >= kLeastScore) all.push_back(outline);
    }
  }
  std::stable_sort(all.begin(), all.end(),
                   [](const Outline& a, const Outline& b) { return a.score > b.score; });
  std::vector<Outline> best;
  for (const Outline& outline : all) {
    if (best.size() == count) break;
    const auto repeats = [&](const Outline& kept) { return is_alike(outline, kept, shortest / 4); };
    if (std::none_of(best.begin(), best.end(), repeats)) best.push_back(outline);
  }
  return best;
}

}  // namespace sidemark::search
