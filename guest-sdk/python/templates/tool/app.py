from cubby_sdk import Component

app = Component("example.my-guest", "0.1.0")


@app.tool(idempotent=True)
def greet(name: str) -> str:
    """Greets someone.

    Args:
        name: Whom to greet.
    """
    return f"Hello, {name}!"
