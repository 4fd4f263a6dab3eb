id: psilink_packets_in
label: psilink Packets In
category: '[psilink]'

parameters:
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5554

inputs:
-   domain: message
    id: in

templates:
    imports: from gnuradio import zeromq
    make: zeromq.push_msg_sink(${address}, 100, True)

documentation: |-
    Hands PDUs of bytes, of any length, to a psilink transmitter. Give psilink tx:

    --input tcp://127.0.0.1:5554,wire=gr-pdu

file_format: 1
