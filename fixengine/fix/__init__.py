"""FIX itself, knowing nothing of orders. Only `session` imports quickfix, and nothing else in fixengine may.

tunnel -> framing -> session    a socket's bytes, cut into checked messages, handed to QuickFIX
gap, message_log                what came out of turn; what came and went
tags, values                    names for tag numbers; times and text as FIX writes them
cfg                             users' QuickFIX settings files
decode, pasted, names           explains pasted messages
log_files, origins              a log as it was kept; when each of its messages passed, and which way
"""
