"""What is kept in SQLite or PostgreSQL. The database is the truth; memory is only a cache."""
