"""The list of NMIs and each NMI's page, which the admin and the portal share.

Start with `list_page` or `nmi_page`.
"""
