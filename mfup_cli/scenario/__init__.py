"""From what a user wrote to a validated, fully resolved Scenario."""
