"""An operator's way in: publishing requests and reading their answers. It decides nothing."""
