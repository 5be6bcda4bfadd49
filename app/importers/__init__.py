"""From a user's file to a part of a request: a folder for each kind of file, on one reader.

What a file says of its unit, sign, axis or convention is applied, or asked about. A column of
numbers that is left out is named.
"""
