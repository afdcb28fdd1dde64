"""Messages between agencies: sending, inboxes and the envelopes that gateways use."""
