class Routes: ...


def routes(*given):
    return Routes()
