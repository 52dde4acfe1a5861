"""Makes planes, surfaces and colour scales, for the reports and for figures."""
