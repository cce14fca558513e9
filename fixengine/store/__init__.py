"""The database: its tables, one fsynced commit for each batch, and the reads. It imports only `core`'s data types.

database   opening, locking and migrating
writer     the engine's connection: commit, and what the engine itself reads
queries    reads for operators, on connections of their own
"""
