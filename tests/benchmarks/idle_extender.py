"""An extender that decides nothing, so that it shows what the calls alone cost.

python idle_extender.py PORT [one]

It passes every node and scores all alike. With `one` it passes only the first, as ours passes only
its choice, which spares the scheduler its own scoring: that is the most that any could reach.
"""

import sys

import uvicorn
from pydantic_core import from_json, to_json
from starlette.requests import Request
from starlette.responses import Response

_PASSED = slice(1 if "one" in sys.argv[2:] else None)


async def answer(scope, receive, send):
    names = from_json(await Request(scope, receive).body())["NodeNames"]
    if scope["path"].endswith("prioritize"):
        content = [{"Host": name, "Score": 0} for name in names]
    else:
        content = {"NodeNames": names[_PASSED]}
    await Response(to_json(content))(scope, receive, send)


if __name__ == "__main__":
    uvicorn.run(answer, host="127.0.0.1", port=int(sys.argv[1]), lifespan="off", access_log=False)
