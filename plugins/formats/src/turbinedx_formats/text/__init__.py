"""Read delimited text: decompress and decode it, then find the delimiter, the header, the numbers and the dates.

`delimited.peek_text` finds how a file is laid out, and `delimited.read_text` reads it into a `sheet.Sheet`.
`dates.read_dates` turns a column of text into times. They raise only `InputError`, which is an
`unpack.TruncatedFileError` if the file ends early.
"""
