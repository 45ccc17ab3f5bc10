"""From one start to a candidate: a direct solution, brought to the tolerance or marked as falling short."""
