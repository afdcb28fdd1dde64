"""From an ECU 911 call to an explained priority, and from history to new rules."""
