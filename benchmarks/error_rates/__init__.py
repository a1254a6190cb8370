"""How often the regression gates miss a planted slowdown, and how often they cry wolf."""
