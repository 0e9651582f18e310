"""From a sample to an estimate: starts, climbs, the search and its refinement."""
