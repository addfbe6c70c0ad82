"""The papers' tables, and reading and writing users' files."""
