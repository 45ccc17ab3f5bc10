"""From a direct solution to one that meets the tolerance, or to an honest word on why it does not."""
