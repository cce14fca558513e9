"""The HTTP API and the blotter. It translates, and reaches the engine only through `Service`.

Without FastAPI:  reader (the store as `schema` shapes), figures (likewise the core's state), shapes, story, times
Serving:          server, connection, app, and context, auth and feed, which bridges share
Routes:           reading, trading, steering, market, events and metrics, made of routes and bodies
"""
