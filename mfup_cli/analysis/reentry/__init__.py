"""When an object comes down."""
