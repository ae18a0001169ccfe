"""From users' files to a validated experiment."""
