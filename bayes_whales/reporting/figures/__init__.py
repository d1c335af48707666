"""Panels that several sections or pages share."""
