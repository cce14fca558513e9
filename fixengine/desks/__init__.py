"""The FIX gateway for desks. It only translates, and may import `fix`, `core`'s data types, `engine` and `config`.

gateway    all the desks, joined to the engine
desk       one desk's session
door       new connections, until they have logged on
requests   messages to commands
reports    events to FIX 4.2 and 4.4
outbox     which reports a desk has, and which it is still owed
"""
