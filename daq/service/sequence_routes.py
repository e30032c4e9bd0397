"""The routes that start a sequence and attend it."""

import asyncio

from fastapi import APIRouter

from daq.errors import InputError
from daq.sequences.file import parse_sequence
from daq.service import bodies
from daq.service.access import Asked
from daq.service.sequences import Sequences
from daq.service.state import Json
from daq.station.recording import RunDetails
from daq.supervisor.supervisor import Supervisor


def sequence_routes(supervisor: Supervisor, sequences: Sequences) -> APIRouter:
    router = APIRouter(prefix="/api/sequence")

    @router.post("")
    async def start_sequence(body: bodies.NewSequence, request: Asked) -> Json:
        """Check a sequence and start it. /api/live shows its progress and its prompts."""
        if body.file is not None and body.text is None:
            sequence = await asyncio.to_thread(sequences.load, body.file)
        elif body.text is not None and body.file is None:
            sequence = await asyncio.to_thread(parse_sequence, body.text, supervisor.rig, "text")
        else:
            raise InputError('Give either "file" or "text".')
        return {"run": await sequences.start(request, sequence, RunDetails(body.name, body.info))}

    @router.post("/pause")
    async def pause(body: bodies.Pause | None = None) -> Json:
        """Pause, or with "paused": false resume. The pump runs on, and interlocks stay armed."""
        body = body or bodies.Pause()
        supervisor.pause(body.paused)
        return {"paused": body.paused}

    @router.post("/answer")
    async def answer(body: bodies.Answer) -> Json:
        """Answer the open prompt."""
        sequences.operator.answer(body.prompt, body.confirmed, body.readings)
        return {"prompt": body.prompt}

    return router
