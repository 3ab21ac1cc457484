"""Moses' configuration: ``moses.ini`` in both styles, and the switches that override it."""
