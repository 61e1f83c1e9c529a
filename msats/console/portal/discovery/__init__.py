"""Finding a customer or site that is not the participant's own (NER 7.15.5(e)).

Start with `find_page`.
"""
