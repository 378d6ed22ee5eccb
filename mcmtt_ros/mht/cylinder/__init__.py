"""The default track model: a person is an upright cylinder, compared with whole boxes."""
