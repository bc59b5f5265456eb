site_name: Sidemark
site_description: Invisible, keyed watermarks for images, video and PDF
site_dir: build/site
strict: true
exclude_docs: |
  /*.py
  __pycache__/

# In strict mode each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # Headings get the anchors that they have on a git host.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - Overview: index.md
  - Guide:
      - guide/install.md
      - guide/photographs.md
      - guide/trace-a-picture.md
      - guide/trace-a-film.md
      - guide/trace-a-document.md
      - guide/sign.md
      - guide/detector.md
  - Reference:
      - reference/cli.md
      - reference/python.md
      - reference/api.md
      - reference/keys.md
      - reference/files.md
      - reference/video.md
      - reference/pdf.md
      - reference/search.md
      - reference/batch.md
      - reference/cluster.md
      - reference/evaluate.md
      - reference/tracing.md
      - reference/video-tracing.md
      - reference/credentials.md
      - reference/ledger.md
      - reference/service.md
      - reference/threats.md
      - reference/robustness.md
      - reference/speed.md
      - reference/platforms.md
      - reference/glossary.md
  - Internals:
      - internals/method.md
      - internals/format.md
      - internals/parts.md
      - internals/tuning.md
      - internals/paper.md
      - internals/building.md
