"""A real engine and a simulated venue on real sockets, in one event loop whose clock skips the time that it idles."""
