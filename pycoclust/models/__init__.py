"""One folder for each model. In each, start at the file of the public function."""
