"""Reading bags as people have them, whole or cut off."""
