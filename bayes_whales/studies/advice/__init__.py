"""From draws of an assessment to a catch: reference points, harvest rules and the option table."""
