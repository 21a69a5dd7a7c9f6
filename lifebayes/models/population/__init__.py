"""The life of a unit that is drawn at random from many that differ."""
