"""Speed and memory targets, as ratios measured side by side. See docs/background/performance.md."""
