"""What the runtime can do of a ``moses.ini``, and the plan that tells it so."""
