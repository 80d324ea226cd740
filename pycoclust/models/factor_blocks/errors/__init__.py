"""Standard errors without resampling. Start at `_influences`, and then read `_information`."""
