"""Networks in the General Modeling Network Specification (GMNS): link.csv, and the files beside it."""
