"""ipotts.convex"""
