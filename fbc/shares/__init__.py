"""Folders, local or on an SMB server, behind one interface."""
