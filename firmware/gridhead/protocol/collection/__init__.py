"""Carries readings to a gateway, along a tree that sleeps between cycles.

Each cycle a node sends DATA to its parent, and the ACK brings the gateway's time and word of
what has been delivered. Parents ask before their children do, so that word runs down the tree;
then each waits for its children, sends up what they brought, and sleeps. A node without a parent
sends SEEK and takes the cheapest OFFER. That builds the tree after an election, and mends it.
"""
