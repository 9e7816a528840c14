"""Text to an immutable specification: terms, equations, identities and the roles of variables."""
