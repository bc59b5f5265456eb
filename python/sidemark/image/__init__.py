"""The everyday path on pixels. Private: use `sidemark.embed` and `sidemark.extract`."""
