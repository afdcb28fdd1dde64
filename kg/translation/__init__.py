"""Translates terms, free text and guided messages from one agency's vocabulary into another's."""
