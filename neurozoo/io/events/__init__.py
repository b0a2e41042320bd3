"""The events of a recording: from tables, annotations and trigger channels."""
