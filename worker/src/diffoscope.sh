#!/bin/sh
# Writes diffoscope's reports on the two inputs. Argument: their file name.
set -u
cd /samebits/in || exit
diffoscope --no-progress --html /samebits/out/report.html --json /samebits/out/report.json "published/$1" "rebuilt/$1"
[ $? -le 1 ]
