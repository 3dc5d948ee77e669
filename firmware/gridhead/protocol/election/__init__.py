"""Elects cluster heads by local broadcasts. docs/election.md has the theory of operation."""

from gridhead.protocol.election.rounds import Election as Election
