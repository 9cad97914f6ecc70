"""The analyst's API."""
