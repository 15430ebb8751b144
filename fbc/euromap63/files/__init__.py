"""The files of EUROMAP 63 as models, with their readers and writers. Nothing here does I/O.

Readers take decoded text (`fbc.text.decode`) and writers give text with CRLF line ends.
"""
