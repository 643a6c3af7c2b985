"""One table for each kind of part. Validation, help and menus read these, and nothing else knows a name.

An entry says what a part accepts and needs, and where its code lives. That code is imported on first use,
so the tables can sit below everything that reads them, and `--help` waits for no numerical library.
"""
