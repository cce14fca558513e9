"""The database: its tables, one fsynced commit for each batch, and the reads. It holds no order logic.

database, sqlite, postgres    opening and locking it; revisions and migrations keep its format
postgres_server               what a PostgreSQL server, and a pooler in front of it, must be set to
writer, postgres_writer       the engine's connection: commit, and what the engine itself reads
high_water                    notices a store that has lost commits
queries                       reads for operators, on connections of their own
backup, copying               the store as a whole
"""
