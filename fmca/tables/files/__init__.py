"""Reading a table file, one way: a library gives a grid or a frame, in which the table is found."""
