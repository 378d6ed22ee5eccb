"""How many people, where and for how long: events at zones and lines, from tracks alone."""
