"""The UDP side of the shell: listening sockets, multicast groups and the links under them."""
