"""Other programs' models, rewritten as case files. Start with `importing.py`.

Each format's package fills in a `Draft`. To *mark* something is to add it to `Draft.lost`, the
case's `not_carried_over`: the case then refuses to run until its user has dealt with it.
"""
