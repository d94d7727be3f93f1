"""Sends nothing, so that the link shows its idle telegrams."""

from etcsbus.apps import App


class Silent(App):
    pass
