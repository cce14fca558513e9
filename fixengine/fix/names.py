"""What the tags and values of order flow and session messages are called, for people to read.

The names are those of FIX 4.4, with the tags and values that only FIX 4.2 has.
"""

_TAGS = """
    1=Account 6=AvgPx 7=BeginSeqNo 8=BeginString 9=BodyLength 10=CheckSum 11=ClOrdID 12=Commission 13=CommType 14=CumQty
    15=Currency 16=EndSeqNo 17=ExecID 18=ExecInst 19=ExecRefID 20=ExecTransType 21=HandlInst 22=SecurityIDSource
    29=LastCapacity 30=LastMkt 31=LastPx 32=LastQty 34=MsgSeqNum 35=MsgType 36=NewSeqNo 37=OrderID 38=OrderQty
    39=OrdStatus 40=OrdType 41=OrigClOrdID 43=PossDupFlag 44=Price 45=RefSeqNum 47=Rule80A 48=SecurityID 49=SenderCompID
    50=SenderSubID 52=SendingTime 54=Side 55=Symbol 56=TargetCompID 57=TargetSubID 58=Text 59=TimeInForce
    60=TransactTime 63=SettlType 64=SettlDate 65=SymbolSfx 66=ListID 75=TradeDate 76=ExecBroker 77=PositionEffect
    78=NoAllocs 79=AllocAccount 80=AllocQty 89=Signature 90=SecureDataLen 91=SecureData 93=SignatureLength
    95=RawDataLength 96=RawData 97=PossResend 98=EncryptMethod 99=StopPx 100=ExDestination 102=CxlRejReason
    103=OrdRejReason 106=Issuer 107=SecurityDesc 108=HeartBtInt 109=ClientID 110=MinQty 111=MaxFloor 112=TestReqID
    114=LocateReqd 115=OnBehalfOfCompID 116=OnBehalfOfSubID 117=QuoteID 120=SettlCurrency 122=OrigSendingTime
    123=GapFillFlag 126=ExpireTime 127=DKReason 128=DeliverToCompID 129=DeliverToSubID 136=NoMiscFees 137=MiscFeeAmt
    138=MiscFeeCurr 139=MiscFeeType 140=PrevClosePx 141=ResetSeqNumFlag 142=SenderLocationID 143=TargetLocationID
    144=OnBehalfOfLocationID 145=DeliverToLocationID 146=NoRelatedSym 150=ExecType 151=LeavesQty 152=CashOrderQty
    167=SecurityType 168=EffectiveTime 198=SecondaryOrderID 200=MaturityMonthYear 201=PutOrCall 202=StrikePrice
    207=SecurityExchange 210=MaxShow 211=PegOffsetValue 212=XmlDataLen 213=XmlData 232=NoStipulations
    233=StipulationType 234=StipulationValue 262=MDReqID 263=SubscriptionRequestType 264=MarketDepth 265=MDUpdateType
    267=NoMDEntryTypes 268=NoMDEntries 269=MDEntryType 270=MDEntryPx 271=MDEntrySize 279=MDUpdateAction
    311=UnderlyingSymbol 336=TradingSessionID 347=MessageEncoding 354=EncodedTextLen 355=EncodedText
    369=LastMsgSeqNumProcessed 370=OnBehalfOfSendingTime 371=RefTagID 372=RefMsgType 373=SessionRejectReason
    375=ContraBroker 378=ExecRestatementReason 379=BusinessRejectRefID 380=BusinessRejectReason 381=GrossTradeAmt
    382=NoContraBrokers 383=MaxMessageSize 384=NoMsgTypes 385=MsgDirection 386=NoTradingSessions 424=DayOrderQty
    425=DayCumQty 426=DayAvgPx 432=ExpireDate 434=CxlRejResponseTo 442=MultiLegReportingType 447=PartyIDSource
    448=PartyID 452=PartyRole 453=NoPartyIDs 454=NoSecurityAltID 455=SecurityAltID 456=SecurityAltIDSource 460=Product
    461=CFICode 464=TestMessageIndicator 467=IndividualAllocID 479=CommCurrency 523=PartySubID 524=NestedPartyID
    525=NestedPartyIDSource 526=SecondaryClOrdID 527=SecondaryExecID 528=OrderCapacity 529=OrderRestrictions
    530=MassCancelRequestType 531=MassCancelResponse 532=MassCancelRejectReason 533=TotalAffectedOrders
    534=NoAffectedOrders 535=AffectedOrderID 536=AffectedSecondaryOrderID 538=NestedPartyRole 539=NoNestedPartyIDs
    541=MaturityDate 545=NestedPartySubID 553=Username 554=Password 581=AccountType 583=ClOrdLinkID 584=MassStatusReqID
    585=MassStatusReqType 586=OrigOrdModTime 625=TradingSessionSubID 627=NoHops 628=HopCompID 629=HopSendingTime
    630=HopRefID 636=WorkingIndicator 661=AllocAcctIDSource 711=NoUnderlyings 736=AllocSettlCurrency
    789=NextExpectedMsgSeqNum 790=OrdStatusReqID 802=NoPartySubIDs 803=PartySubIDType 804=NoNestedPartySubIDs
    805=NestedPartySubIDType 851=LastLiquidityInd 864=NoEvents 865=EventType 866=EventDate 867=EventPx 868=EventText
    880=TrdMatchID 911=TotNumReports 912=LastRptRequested 923=UserRequestID 924=UserRequestType 925=NewPassword
    926=UserStatus 927=UserStatusText 1128=ApplVerID 1137=DefaultApplVerID 1400=EncryptedPasswordMethod
    1401=EncryptedPasswordLen 1402=EncryptedPassword 1403=EncryptedNewPasswordLen 1404=EncryptedNewPassword
    1409=SessionStatus
"""

_VALUES = """
    MsgType: 0=Heartbeat 1=TestRequest 2=ResendRequest 3=Reject 4=SequenceReset 5=Logout 6=IOI 7=Advertisement
        8=ExecutionReport 9=OrderCancelReject A=Logon B=News C=Email D=NewOrderSingle E=NewOrderList
        F=OrderCancelRequest G=OrderCancelReplaceRequest H=OrderStatusRequest J=AllocationInstruction
        K=ListCancelRequest L=ListExecute M=ListStatusRequest N=ListStatus P=AllocationInstructionAck Q=DontKnowTrade
        R=QuoteRequest S=Quote T=SettlementInstructions V=MarketDataRequest W=MarketDataSnapshotFullRefresh
        X=MarketDataIncrementalRefresh Y=MarketDataRequestReject Z=QuoteCancel a=QuoteStatusRequest
        b=MassQuoteAcknowledgement c=SecurityDefinitionRequest d=SecurityDefinition e=SecurityStatusRequest
        f=SecurityStatus g=TradingSessionStatusRequest h=TradingSessionStatus i=MassQuote j=BusinessMessageReject
        k=BidRequest l=BidResponse m=ListStrikePrice n=XMLnonFIX o=RegistrationInstructions
        p=RegistrationInstructionsResponse q=OrderMassCancelRequest r=OrderMassCancelReport s=NewOrderCross
        t=CrossOrderCancelReplaceRequest u=CrossOrderCancelRequest v=SecurityTypeRequest w=SecurityTypes
        x=SecurityListRequest y=SecurityList z=DerivativeSecurityListRequest AA=DerivativeSecurityList
        AB=NewOrderMultileg AC=MultilegOrderCancelReplace AD=TradeCaptureReportRequest AE=TradeCaptureReport
        AF=OrderMassStatusRequest AG=QuoteRequestReject AH=RFQRequest AI=QuoteStatusReport AJ=QuoteResponse
        AK=Confirmation AL=PositionMaintenanceRequest AM=PositionMaintenanceReport AN=RequestForPositions
        AO=RequestForPositionsAck AP=PositionReport AQ=TradeCaptureReportRequestAck AR=TradeCaptureReportAck
        AS=AllocationReport AT=AllocationReportAck AU=ConfirmationAck AV=SettlementInstructionRequest
        AW=AssignmentReport AX=CollateralRequest AY=CollateralAssignment AZ=CollateralResponse BA=CollateralReport
        BB=CollateralInquiry BC=NetworkCounterpartySystemStatusRequest BD=NetworkCounterpartySystemStatusResponse
        BE=UserRequest BF=UserResponse BG=CollateralInquiryAck BH=ConfirmationRequest
    CommType: 1=PerUnit 2=Percent 3=Absolute
    ExecInst: 1=NotHeld 2=Work 5=Held 6=ParticipateDontInitiate E=DoNotIncrease F=DoNotReduce G=AllOrNone
        H=ReinstateOnSystemFailure L=LastPeg M=MidPricePeg P=MarketPeg Q=CancelOnSystemFailure R=PrimaryPeg S=Suspend
    ExecTransType: 0=New 1=Cancel 2=Correct 3=Status
    HandlInst: 1=AutomatedPrivate 2=AutomatedPublic 3=Manual
    SecurityIDSource: 1=CUSIP 2=SEDOL 4=ISIN 5=RIC 8=ExchangeSymbol A=BloombergSymbol
    LastCapacity: 1=Agent 2=CrossAsAgent 3=CrossAsPrincipal 4=Principal
    OrdStatus: 0=New 1=PartiallyFilled 2=Filled 3=DoneForDay 4=Canceled 5=Replaced 6=PendingCancel 7=Stopped 8=Rejected
        9=Suspended A=PendingNew B=Calculated C=Expired D=AcceptedForBidding E=PendingReplace
    OrdType: 1=Market 2=Limit 3=Stop 4=StopLimit 5=MarketOnClose 6=WithOrWithout 7=LimitOrBetter B=LimitOnClose
        D=PreviouslyQuoted J=MarketIfTouched K=MarketWithLeftoverAsLimit P=Pegged
    PossDupFlag: Y=PossibleDuplicate N=Original
    Side: 1=Buy 2=Sell 3=BuyMinus 4=SellPlus 5=SellShort 6=SellShortExempt 7=Undisclosed 8=Cross 9=CrossShort
    TimeInForce: 0=Day 1=GoodTillCancel 2=AtTheOpening 3=ImmediateOrCancel 4=FillOrKill 5=GoodTillCrossing
        6=GoodTillDate 7=AtTheClose
    PositionEffect: O=Open C=Close R=Rolled F=FIFO
    PossResend: Y=PossibleResend N=Original
    EncryptMethod: 0=None
    CxlRejReason: 0=TooLateToCancel 1=UnknownOrder 2=BrokerOption 3=AlreadyPending 4=UnableToProcessMassCancel
        5=OrigOrdModTimeMismatch 6=DuplicateClOrdID 99=Other
    OrdRejReason: 0=BrokerOption 1=UnknownSymbol 2=ExchangeClosed 3=OrderExceedsLimit 4=TooLateToEnter 5=UnknownOrder
        6=DuplicateOrder 7=DuplicateOfVerbalOrder 8=StaleOrder 9=TradeAlongRequired 10=InvalidInvestorID
        11=UnsupportedOrderCharacteristic 13=IncorrectQuantity 14=IncorrectAllocatedQuantity 15=UnknownAccount 99=Other
    GapFillFlag: Y=GapFill N=SequenceReset
    DKReason: A=UnknownSymbol B=WrongSide C=QuantityExceedsOrder D=NoMatchingOrder E=PriceExceedsLimit
        F=CalculationDifference Z=Other
    ResetSeqNumFlag: Y=Reset N=Continue
    ExecType: 0=New 1=PartialFill 2=Fill 3=DoneForDay 4=Canceled 5=Replaced 6=PendingCancel 7=Stopped 8=Rejected
        9=Suspended A=PendingNew B=Calculated C=Expired D=Restated E=PendingReplace F=Trade G=TradeCorrect H=TradeCancel
        I=OrderStatus
    MDEntryType: 0=Bid 1=Offer 2=Trade
    SessionRejectReason: 0=InvalidTagNumber 1=RequiredTagMissing 2=TagNotDefinedForMessageType 3=UndefinedTag
        4=TagWithoutValue 5=ValueIsIncorrect 6=IncorrectDataFormat 7=DecryptionProblem 8=SignatureProblem
        9=CompIDProblem 10=SendingTimeAccuracyProblem 11=InvalidMsgType 12=XMLValidationError 13=TagAppearsMoreThanOnce
        14=TagOutOfOrder 15=GroupFieldsOutOfOrder 16=IncorrectNumInGroupCount 17=DelimiterInValue 99=Other
    ExecRestatementReason: 0=CorporateAction 1=Renewal 2=VerbalChange 3=Repricing 4=BrokerOption 5=PartialDecline
        6=CancelOnTradingHalt 7=CancelOnSystemFailure 8=MarketOption 99=Other
    BusinessRejectReason: 0=Other 1=UnknownID 2=UnknownSecurity 3=UnsupportedMessageType 4=ApplicationNotAvailable
        5=ConditionallyRequiredFieldMissing 6=NotAuthorized 7=DeliverToFirmNotAvailable
    MsgDirection: S=Send R=Receive
    CxlRejResponseTo: 1=OrderCancelRequest 2=OrderCancelReplaceRequest
    PartyIDSource: B=BIC C=GeneralIdentifier D=Proprietary G=MIC
    PartyRole: 1=ExecutingFirm 3=ClientID 4=ClearingFirm 5=InvestorID 7=EnteringFirm 11=OrderOriginationTrader
        12=ExecutingTrader 13=OrderOriginationFirm 17=ContraFirm 24=CustomerAccount 36=EnteringTrader
    OrderCapacity: A=Agency G=Proprietary I=Individual P=Principal R=RisklessPrincipal W=AgentForOtherMember
    MassCancelRequestType: 1=Security 2=UnderlyingSecurity 3=Product 4=CFICode 5=SecurityType 6=TradingSession
        7=AllOrders
    MassCancelResponse: 0=Rejected 1=Security 2=UnderlyingSecurity 3=Product 4=CFICode 5=SecurityType 6=TradingSession
        7=AllOrders
    MassCancelRejectReason: 0=NotSupported 1=UnknownSecurity 2=UnknownUnderlying 3=UnknownProduct 4=UnknownCFICode
        5=UnknownSecurityType 6=UnknownTradingSession 99=Other
    MassStatusReqType: 1=Security 2=UnderlyingSecurity 3=Product 4=CFICode 5=SecurityType 6=TradingSession 7=AllOrders
        8=PartyID
    LastLiquidityInd: 1=AddedLiquidity 2=RemovedLiquidity 3=RoutedOut
    LastRptRequested: Y=Last N=NotLast
"""


def _value_names() -> dict[int, dict[str, str]]:
    tags = {name: tag for tag, name in TAG_NAMES.items()}
    names: dict[int, dict[str, str]] = {}
    for word in _VALUES.split():
        if word.endswith(":"):
            values = names[tags[word[:-1]]] = {}
        else:
            value, name = word.split("=")
            values[value] = name
    names[tags["RefMsgType"]] = names[tags["MsgType"]]
    names[tags["RefTagID"]] = {str(tag): name for tag, name in TAG_NAMES.items()}
    return names


TAG_NAMES = {int(tag): name for tag, name in (word.split("=") for word in _TAGS.split())}
VALUE_NAMES = _value_names()
