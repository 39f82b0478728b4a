"""From the rows of a rare-event run to a rate at any p. See docs/rare-events.md."""
