"""Sockets, connections and the HTTP protocol, below the routes."""
