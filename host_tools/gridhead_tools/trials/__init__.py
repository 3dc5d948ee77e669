"""Field trials: record what a site's gateways say, show it, and learn from the recording."""
