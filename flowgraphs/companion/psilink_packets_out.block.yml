id: psilink_packets_out
label: psilink Packets Out
category: '[psilink]'

parameters:
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5557

outputs:
-   domain: message
    id: out

templates:
    imports: from gnuradio import zeromq
    make: zeromq.pull_msg_source(${address}, 100, False)

documentation: |-
    The packets that a psilink receiver has decoded, as PDUs of bytes. Give psilink rx:

    --output tcp://127.0.0.1:5557,wire=gr-pdu

file_format: 1
