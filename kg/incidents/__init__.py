"""The incident commander's map: incidents, layers, units, weather and recommendations."""
