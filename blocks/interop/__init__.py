"""GNU Radio's formats and sockets, and sample files."""
