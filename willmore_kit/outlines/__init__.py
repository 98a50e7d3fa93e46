"""The add-on for measured outlines: reading, smoothing and measuring them."""
