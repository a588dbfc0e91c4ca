"""Trip ends that are stated for a zone, such as an airport's."""
