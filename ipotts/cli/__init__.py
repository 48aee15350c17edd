"""ipotts.cli"""
