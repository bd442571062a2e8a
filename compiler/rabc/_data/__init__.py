"""Tables of data as people keep them: file -> cells -> numbers and times -> Series."""
