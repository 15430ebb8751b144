"""An FTP server in front of a collector's local folder, for a machine that has only an FTP client.

The collector goes on working at its folder, and knows nothing of FTP. Only `server`, `connection`, `transfer`
and `files` need the extra `ftp`, so the other modules import them late.
"""
