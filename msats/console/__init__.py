"""Pages for people: the administrators' console, and the participants' portal."""
