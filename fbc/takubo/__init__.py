"""The Takubo link."""
