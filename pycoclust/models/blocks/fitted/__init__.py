"""What a fit of blocks holds, in `_fit`, and how it answers the drivers, in `_interface`."""
