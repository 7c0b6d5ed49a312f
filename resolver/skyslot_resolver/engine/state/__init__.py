"""An airspace's stored records, and the state that follows from them."""
